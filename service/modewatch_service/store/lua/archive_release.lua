#!lua flags=allow-oom
-- Let go of what the archive has. ARGV: the sensor, and the plan that archiving.py made.
-- Returns 0 if the sensor has been deleted. A plan that is out of date changes nothing.
--#include prelude
--#include alarm_rules
local sensor, plan = ARGV[1], cjson.decode(ARGV[2])
local key, results = own('sensor', sensor), own('results', sensor)
local known = redis.call('HMGET', key, 'archive', 'archive_revision')
if known[1] ~= plan.token then return 0 end
if (known[2] or '0') ~= plan.expected then return 1 end

if plan.result then
  -- After a failover, other windows can have the numbers of those that were read.
  local id = plan.result[1]
  local last = redis.call('XRANGE', results, id, id)[1]
  if not last or last[2][#last[2]] ~= plan.result[2] then return 1 end
  local archived = tonumber(string.match(id, '^%d+'))
  redis.call('HSET', key, 'archived_result', archived)
  local newest = redis.call('XREVRANGE', results, '+', '-', 'COUNT', plan.results_kept)
  local first_kept = math.min(archived + 1, tonumber(string.match(newest[#newest][1], '^%d+')))
  if redis.call('XTRIM', results, 'MINID', first_kept) > 0 then
    redis.call('HSET', key, 'trimmed_result', first_kept - 1)
  end
end
for _, member in ipairs(plan.hours) do redis.call('ZREM', own('hours', sensor), member) end
for _, member in ipairs(plan.days) do redis.call('ZREM', own('days', sensor), member) end
if #plan.hours + #plan.days > 0 then redis.call('HSET', key, 'trimmed_roll_ups', 1) end

for at, version in ipairs(plan.references) do
  if at < #plan.references then
    redis.call('HDEL', own('references', sensor), version, version .. ':about')
  else
    redis.call('HSET', key, 'archived_reference', version)
  end
end

for _, sequence in ipairs(plan.windows) do
  local mark = redis.call('HGET', own('kept-windows', sensor), sequence) or ''
  if string.find(mark, ' dropped') then
    redis.call('HDEL', own('windows', sensor), sequence)
    redis.call('HDEL', own('kept-windows', sensor), sequence)
  elseif mark ~= '' then
    redis.call('HSET', own('kept-windows', sensor), sequence, 'archived')
  end
end

if plan.action then redis.call('HSET', key, 'archived_action', plan.action) end
if plan.documented then drop_alarm_windows(sensor, plan.documented) end
for _, entry in ipairs(plan.alarms) do
  local id, digest, leaves = unpack(entry)
  local now = redis.call('HMGET', own('alarm', id), 'alarm', 'handling', 'member')
  if now[1] and digest == redis.sha1hex(now[1] .. now[2] .. redis.call('LLEN', own('audit', id))) then
    redis.call('HSET', own('alarm', id), 'archived', digest)
    if leaves then
      redis.call('ZADD', shared('archived-alarms'), 'GT', string.match(now[3], '^%d+'), sensor)
      forget_alarm(sensor, id)
      count(totals, 'changes', 1)
    end
  end
end

redis.call('HSET', key, 'archive_revision', plan.revision)
-- With more to come, the sensor stays due as it was.
if plan.more then return 1 end
count(key, 'unarchived', -plan.amount)
local left = tonumber(redis.call('HGET', key, 'unarchived'))
redis.call('ZREM', shared('unarchived'), sensor)
if left > 0 then schedule(sensor, left) end
return 1
