#!lua flags=allow-oom
-- Move one sensor, if it is still at the version read. The old keys are those of KEYS that begin
-- with `before`. The rest of ARGV are fields to set.
--#include prelude
--#include derived
local sensor, before, version, marker, ring = unpack(ARGV, 1, 5)
local old = before .. 'sensor:' .. sensor
if redis.call('TYPE', old).ok ~= 'hash' then return redis.call('ZREM', before .. 'sensors', sensor) end
if (redis.call('HGET', old, 'version') or '') ~= version then return 0 end
-- Once its marker has expired, an old process can register a moved sensor anew, empty.
local moved_before = redis.call('EXISTS', own('sensor', sensor)) == 1

for key in pairs(declared) do
  local name = string.sub(key, #before + 1)
  if before .. name == key and string.find(name, ':') and redis.call('EXISTS', key) == 1 then
    if moved_before or string.find(name, '^ids%-') then
      redis.call('UNLINK', key)
    else
      redis.call('RENAME', key, shared(name))
    end
  end
end
redis.call('SET', old, marker, 'EX', 86400)
redis.call('ZREM', before .. 'sensors', sensor)
if moved_before then return 1 end

if ring ~= '' then redis.call('SET', own('ids', sensor), ring) end
redis.call('HSET', own('sensor', sensor), unpack(ARGV, 6))
redis.call('HDEL', own('sensor', sensor), 'oldest_ids')
redis.call('HSET', shared('search'), sensor, redis.call('HGET', before .. 'search', sensor) or sensor)
local due = redis.call('ZSCORE', before .. 'due', sensor)
if due then redis.call('ZADD', shared('due'), due, sensor) end
enter(sensor)
return 1
