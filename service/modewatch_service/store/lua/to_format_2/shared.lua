#!lua flags=allow-oom
-- Move the first ARGV[2] of KEYS, which are pairs of an old and a new name, and leave the marker
-- ARGV[1] in the others. While the old index ARGV[3] lists sensors, return some of them instead.
local marker, moved, index = ARGV[1], tonumber(ARGV[2]), ARGV[3]
if index ~= '' then
  local kind = redis.call('TYPE', index).ok
  if kind == 'string' then return 1 end
  if kind == 'zset' then return redis.call('ZRANDMEMBER', index, 16) end
end
for at = 1, moved, 2 do
  local old, new = KEYS[at], KEYS[at + 1]
  if string.find(old, '}:totals$') then
    -- The sensors have added the other counts as they moved.
    for _, name in ipairs({'accepted', 'duplicate', 'processed', 'faulty', 'failed', 'events'}) do
      local value = redis.call('HGET', old, name)
      if value then redis.call('HSET', new, name, value) end
    end
  elseif redis.call('EXISTS', old) == 1 then
    redis.call('RENAMENX', old, new)
  end
end
for at = moved + 1, #KEYS do redis.call('SET', KEYS[at], marker) end
return 1
