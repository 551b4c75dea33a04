#!lua flags=allow-oom
-- Remove a sensor and all that is its own. A worker clears its tickets from the queue.
--#include prelude
--#include alarm_rules
--#include inventory
local known = redis.call('HMGET', own('sensor', sensor), 'status', 'rank', 'waiting_bytes')
local token = redis.call('HGET', own('sensor', sensor), 'archive')
if token then redis.call('ZADD', shared('deleted'), redis.call('TIME')[1], sensor .. ' ' .. token) end
for _, id in ipairs(listed.alarms) do forget_alarm(sensor, id) end
count(shared('promised'), '', -tonumber(redis.call('HGET', shared('promised'), sensor) or 0))
redis.call('HDEL', shared('promised'), sensor)
local removed = 0
for _, key in ipairs(listed.own) do removed = removed + redis.call('UNLINK', key) end
for _, index in ipairs(listed.indexes) do
  redis.call(index[2] == 'zset' and 'ZREM' or 'HDEL', index[1], sensor)
end
if known[1] then
  redis.call('ZREM', shared('ranking'), known[2] .. sensor)
  count(totals, 'state:' .. known[1], -1)
  count(totals, 'waiting_bytes', -tonumber(known[3] or 0))
end
count(totals, 'changes', 1)
return removed
