#!lua flags=allow-oom
-- Set fields of the hash KEYS[1], and keep it for ARGV[1] more seconds. The other arguments are
-- names and values in turn. An empty value deletes its field.
for at = 2, #ARGV, 2 do
  if ARGV[at + 1] == '' then
    redis.call('HDEL', KEYS[1], ARGV[at])
  else
    redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1])
  end
end
return redis.call('EXPIRE', KEYS[1], ARGV[1])
