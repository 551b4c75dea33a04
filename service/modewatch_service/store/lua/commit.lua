#!lua flags=allow-oom
-- Store the changes of some sensors, each as a whole or not at all. It runs on a full server too,
-- since finishing windows is what frees memory.
-- ARGV: the partition's lease ('' for a command outside a worker), the bounds, the changes, and
-- the saved monitors that those name.
-- Returns -1 if the lease was lost; else for each change 1, or 0 if its sensor changed meanwhile.
--#include prelude
--#include alarm_rules
--#include archive_commit
if ARGV[1] ~= '' and redis.call('GET', shared('lease')) ~= ARGV[1] then return -1 end
local kept = cjson.decode(ARGV[2])
local ACTIONS_KEPT = 500

-- An alarm may ask for more windows as it goes on, such as those that follow a blow.
local function keep_windows(sensor, event)
  local key = own('alarm-windows', event.id)
  for _, sequence in ipairs(event.windows) do
    if redis.call('HEXISTS', key, sequence) == 0 then
      local payload = redis.call('HGET', own('windows', sensor), sequence)
      if payload then redis.call('HSET', key, sequence, payload) end
    end
  end
end

local function store_alarm(sensor, event, with_copies)
  local key = own('alarm', event.id)
  local is_new = redis.call('HSETNX', key, 'member', event.member) == 1
  redis.call('HSET', key, 'alarm', event.alarm)
  set_flag(sensor, event.id, 'active', event.active)
  if is_new then
    redis.call('HSET', key, 'handling', '{}')
    set_flag(sensor, event.id, 'unacknowledged', 1)
    redis.call('ZADD', shared('all-alarms'), 0, event.member)
    redis.call('ZADD', own('alarms', sensor), 0, event.member)
    if with_copies and #event.windows > 0 then
      redis.call('RPUSH', own('documented', sensor), event.id)
    end
  end
  if with_copies and (is_new or redis.call('EXISTS', own('alarm-windows', event.id)) == 1) then
    keep_windows(sensor, event)
  end
  if event.entry then announce(sensor, event.id, event.entry, kept.events) end
end

local function place_in_fleet(sensor, change, old_status, old_rank)
  if change.status ~= old_status then
    if old_status then count(totals, 'state:' .. old_status, -1) end
    count(totals, 'state:' .. change.status, 1)
    redis.call('HSET', shared('status'), sensor, change.status)
  end
  if change.rank ~= old_rank then
    if old_rank then redis.call('ZREM', shared('ranking'), old_rank .. sensor) end
    redis.call('ZADD', shared('ranking'), 0, change.rank .. sensor)
  end
  if change.search then
    redis.call('ZADD', shared('sensors'), 0, sensor)
    redis.call('HSET', shared('search'), sensor, change.search)
  end
  if change.due then
    redis.call('ZADD', shared('due'), change.due, sensor)
  else
    redis.call('ZREM', shared('due'), sensor)
  end
end

-- Unless `bounded`, nothing gives way: the archiver removes what the archive has.
local function store_records(sensor, change, bounded)
  for _, result in ipairs(change.results) do
    redis.call('XADD', own('results', sensor), 'MAXLEN', bounded and kept.results or '1000000000',
      result[1] .. '-0', 'time', result[2], 'status', result[3], 'result', result[4])
  end
  for _, bucket in ipairs(change.buckets) do
    local history = bucket[1] == 'hour' and own('hours', sensor) or own('days', sensor)
    if bounded then
      redis.call('ZREMRANGEBYSCORE', history, bucket[2], bucket[2])
      for _, member in ipairs(bucket[3]) do redis.call('ZADD', history, bucket[2], member) end
      redis.call('ZREMRANGEBYRANK', history, 0, -kept[bucket[1]] - 1)
    else
      redis.call('ZADD', history, bucket[2], bucket[3])
    end
  end
  for _, reference in ipairs(change.references) do
    local references, expired = own('references', sensor), reference[1] - kept.references
    redis.call('HSET', references,
      reference[1], reference[2], reference[1] .. ':about', reference[3])
    if bounded then redis.call('HDEL', references, expired, expired .. ':about') end
  end
  for _, action in ipairs(change.actions) do
    redis.call('RPUSH', own('actions', sensor), action)
    redis.call('LTRIM', own('actions', sensor), -ACTIONS_KEPT, -1)
  end
  for _, event in ipairs(change.events) do
    store_alarm(sensor, event, bounded or change.structure)
  end
  for _, id in ipairs(change.undocument or {}) do drop_alarm_windows(sensor, id) end
  for _, id in ipairs(change.forget or {}) do forget_alarm(sensor, id) end
end

local function store(change)
  local sensor = change.sensor
  local key = own('sensor', sensor)
  local known = redis.call('HMGET', key, 'version', 'status', 'rank', 'attempts')
  if (known[1] or '') ~= change.expected then return 0 end
  if change.only_if_idle and redis.call('EXISTS', own('waiting', sensor)) == 1 then return 0 end
  if change.fields then
    if change.structure then
      redis.call('HSET', key, unpack(change.fields))
      redis.call('ZADD', shared('structures'), 0, sensor)
    else
      redis.call('HSET', key, 'status', change.status, 'rank', change.rank, unpack(change.fields))
      place_in_fleet(sensor, change, known[2], known[3])
    end
    if change.monitor then redis.call('HSET', key, 'monitor', ARGV[3 + change.monitor]) end
    if change.sampling then commit_for_archive(sensor, change) end
    store_records(sensor, change, not change.sampling)
    if #change.dropped > 0 then
      redis.call('HDEL', own('windows', sensor), unpack(change.dropped))
    end
    if change.items > 0 then redis.call('LTRIM', own('waiting', sensor), change.items, -1) end
    if known[4] then redis.call('HDEL', key, 'attempts') end
    count(key, 'waiting_bytes', -change.bytes)
  end
  if #change.tickets > 0 then redis.call('XDEL', shared('queue'), unpack(change.tickets)) end
  return 1
end

local answers, sums = {}, {changes = 1}
for at, change in ipairs(cjson.decode(ARGV[3])) do
  answers[at] = store(change)
  if answers[at] == 1 and change.totals then
    for name, by in pairs(change.totals) do sums[name] = (sums[name] or 0) + by end
  end
end
for name, by in pairs(sums) do count(totals, name, by) end
return answers
