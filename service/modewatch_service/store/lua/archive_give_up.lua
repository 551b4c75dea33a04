#!lua flags=allow-oom
-- The last resort, so that a full Redis does not stop the alarms: delete what was never archived.
-- ARGV: the sensor, 'windows' or 'results', and the results to keep. Returns how many are lost.
--#include prelude
local sensor, what, kept = unpack(ARGV)
local key, lost = own('sensor', sensor), 0
if what == 'windows' then
  local marks = redis.call('HGETALL', own('kept-windows', sensor))
  for at = 1, #marks, 2 do
    if marks[at + 1] == 'routine dropped' or marks[at + 1] == 'fault dropped' then
      redis.call('HDEL', own('kept-windows', sensor), marks[at])
      lost = lost + redis.call('HDEL', own('windows', sensor), marks[at])
    end
  end
elseif redis.call('XLEN', own('results', sensor)) > tonumber(kept) then
  local results = own('results', sensor)
  local archived = redis.call('HGET', key, 'archived_result') or 0
  lost = -#redis.call('XRANGE', results, '-', archived .. '-0')
  lost = math.max(lost + redis.call('XTRIM', results, 'MAXLEN', kept), 0)
  local first = redis.call('XRANGE', results, '-', '+', 'COUNT', 1)[1][1]
  redis.call('HSET', key, 'trimmed_result', string.match(first, '^%d+') - 1)
end
return lost
