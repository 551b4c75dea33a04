#!lua flags=allow-oom
-- Add refusals to the hash KEYS[1], which has one field a sensor, and keep the ARGV[1] sensors
-- that were refused last by the index KEYS[2]. ARGV[2] is a JSON list of refusals. One that comes
-- ARGV[3] seconds after the last of its kind starts a new count.
for _, new in ipairs(cjson.decode(ARGV[2])) do
  local kinds = cjson.decode(redis.call('HGET', KEYS[1], new.sensor) or '{}')
  local old = kinds[new.code]
  if old and new.last_at - old.last_at < tonumber(ARGV[3]) then
    new.count, new.first_at = old.count + new.count, old.first_at
  end
  kinds[new.code] = new
  redis.call('HSET', KEYS[1], new.sensor, cjson.encode(kinds))
  redis.call('ZADD', KEYS[2], new.last_at, new.sensor)
end
for _, sensor in ipairs(redis.call('ZRANGE', KEYS[2], 0, -1 - tonumber(ARGV[1]))) do
  redis.call('HDEL', KEYS[1], sensor)
  redis.call('ZREM', KEYS[2], sensor)
end
redis.call('EXPIRE', KEYS[1], ARGV[3])
return redis.call('EXPIRE', KEYS[2], ARGV[3])
