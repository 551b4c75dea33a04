#!lua flags=allow-oom
-- Run commands on KEYS[1]. In ARGV, each is its count of words and then those, without the key.
local at, reply = 1
while at <= #ARGV do
  local last = at + tonumber(ARGV[at])
  reply = redis.call(ARGV[at + 1], KEYS[1], unpack(ARGV, at + 2, last))
  at = last + 1
end
return reply
