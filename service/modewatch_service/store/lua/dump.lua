-- Keys as plain values, which any version of Redis or Valkey can take back.
local READ = {
  hash = {'HGETALL'}, list = {'LRANGE', 0, -1}, set = {'SMEMBERS'}, string = {'GET'},
  zset = {'ZRANGE', 0, -1, 'WITHSCORES'}, stream = {'XRANGE', '-', '+'},
}

-- The name, type, milliseconds to live and content of each key that exists.
local function dump(keys)
  local dumped = {}
  for _, key in ipairs(keys) do
    local kind = redis.call('TYPE', key).ok
    local read = READ[kind]
    if read then
      dumped[#dumped + 1] =
        {key, kind, redis.call('PTTL', key), redis.call(read[1], key, unpack(read, 2))}
    end
  end
  return dumped
end
