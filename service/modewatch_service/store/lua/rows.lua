#!lua flags=no-writes
-- The same fields (ARGV) of many hashes (KEYS).
local rows = {}
for at, key in ipairs(KEYS) do rows[at] = redis.call('HMGET', key, unpack(ARGV)) end
return rows
