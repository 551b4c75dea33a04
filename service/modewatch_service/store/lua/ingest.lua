#!lua
-- Accept one window, once. Without the allow-oom flag, a full server refuses it before any write.
--#include prelude
local sensor, entry, window_id, payload = ARGV[1], ARGV[2], ARGV[3], ARGV[6]
local window = cjson.decode(ARGV[4])
local limits = cjson.decode(ARGV[5])
local key = own('sensor', sensor)
local known = redis.call('HMGET', key, 'version', 'accepted', 'sample_rate', 'channels',
  'min_samples', 'waiting_bytes', 'ids_next', 'upgraded_at', 'reference')
if not known[1] then return {'unknown'} end

-- The ring is laid out in digests.py. Format 1 kept no digest of the samples, so a window under one
-- of its ids is a repeat unless it was measured after the upgrade, or comes undated a day after.
local ids, id_digest = redis.call('GET', own('ids', sensor)) or '', string.sub(entry, 1, 5)
local measured = tonumber(window.timestamp) or window.received_at - 86400
local from_format_1 = measured <= tonumber(known[8] or 0) and id_digest .. '\0\0\0\0'
local reused, at = false, string.find(ids, id_digest, 1, true)
while at do
  if at % #entry == 1 then
    local found = string.sub(ids, at, at + #entry - 1)
    if found == entry or found == from_format_1 then
      count(totals, 'duplicate', 1)
      return {'duplicate'}
    end
    reused = true
  end
  at = string.find(ids, id_digest, at + 1, true)
end

if known[3] and math.abs(tonumber(window.sample_rate) / tonumber(known[3]) - 1) > window.tolerance
then
  return {'sample_rate', known[3]}
end
if known[4] and tonumber(known[4]) ~= window.channels then return {'channels', known[4]} end
if known[5] and window.samples < tonumber(known[5]) then return {'samples', known[5]} end

local waiting = own('waiting', sensor)
local own_windows, own_bytes = redis.call('LLEN', waiting), tonumber(known[6] or 0)
local free_windows = limits.partition_backlog - redis.call('XLEN', shared('queue'))
local free_bytes =
  limits.partition_bytes - tonumber(redis.call('HGET', totals, 'waiting_bytes') or 0)
if free_windows <= 0 or free_bytes <= 0 then return {'partition_backlog'} end
-- No sensor holds more than is left free, so those that flood leave room for those that don't.
if own_windows >= math.min(limits.sensor_backlog, free_windows) or own_bytes >= free_bytes then
  return {'sensor_backlog'}
end

-- A baseline draws on memory that was promised for the whole of it: see room.py.
local promised = shared('promised')
local promise = tonumber(redis.call('HGET', promised, sensor))
local has_reference = (known[9] or '') ~= ''
if not (promise or has_reference) then return {'no_promise'} end
if promise then
  local drawn = has_reference and promise or math.min(promise, #payload)
  count(promised, '', -drawn)
  count(promised, sensor, -drawn)
  if has_reference then
    redis.call('HDEL', promised, sensor)
  elseif drawn > 0 then
    redis.call('EXPIRE', promised, limits.promise_s)
  end
end

local place, ring_bytes = tonumber(known[7] or 0), limits.ids_kept * #entry
if place >= ring_bytes then place = 0 end
-- It grows by being set anew, since Redis would reserve as much again for a string that is extended.
if place >= #ids then
  local room = math.min(place + 128 * #entry, ring_bytes) - #ids
  redis.call('SET', own('ids', sensor), ids .. string.rep('\0', room))
end
redis.call('SETRANGE', own('ids', sensor), place, entry)
local sequence = tonumber(known[2] or 0) + 1
redis.call('HSET', own('windows', sensor), sequence, payload)
redis.call('RPUSH', waiting, 'w' .. sequence .. ':' .. #payload)
redis.call('XADD', shared('queue'), '*', 'sensor', sensor)
redis.call('HSET', key, 'accepted', sequence, 'ids_next', place + #entry,
  'sample_rate', known[3] or window.sample_rate, 'channels', window.channels,
  'waiting_bytes', own_bytes + #payload,
  'last_id', window_id, 'last_seen', window.received_at, 'last_timestamp', window.timestamp)
count(totals, 'accepted', 1)
count(totals, 'waiting_bytes', #payload)
return {reused and 'id_reused' or 'accepted'}
