-- Enter a sensor in what its partition derives from its sensors: indexes, counts and the queue.
local function enter(sensor)
  local known = redis.call('HMGET', own('sensor', sensor), 'status', 'rank', 'waiting_bytes')
  if known[1] then -- A structure has no status.
    redis.call('ZADD', shared('sensors'), 0, sensor)
    redis.call('ZADD', shared('ranking'), 0, known[2] .. sensor)
    redis.call('HSET', shared('status'), sensor, known[1])
    count(totals, 'state:' .. known[1], 1)
  end
  count(totals, 'waiting_bytes', tonumber(known[3] or 0))
  for _ = 1, redis.call('LLEN', own('waiting', sensor)) do
    redis.call('XADD', shared('queue'), '*', 'sensor', sensor)
  end
  for _, member in ipairs(redis.call('ZRANGE', own('alarms', sensor), 0, -1)) do
    local flags = redis.call('HMGET', own('alarm', alarm_id_of(member)), 'active', 'unacknowledged')
    redis.call('ZADD', shared('all-alarms'), 0, member)
    count(totals, 'alarms_active', tonumber(flags[1] or 0))
    count(totals, 'alarms_unacknowledged', tonumber(flags[2] or 0))
    if flags[1] == '1' or flags[2] == '1' then
      redis.call('ZADD', shared('open-alarms'), 0, member)
    end
  end
end
