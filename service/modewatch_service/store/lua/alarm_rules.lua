-- What the scripts that change alarms have in common.
--#include archive_rules
local AUDIT_KEPT = 200

-- Set one of an alarm's two flags, 'active' or 'unacknowledged', with the counts and the index
-- of open alarms that follow from it.
local function set_flag(sensor, id, flag, value)
  local key = own('alarm', id)
  local change = value - tonumber(redis.call('HGET', key, flag) or 0)
  redis.call('HSET', key, flag, value)
  count(totals, 'alarms_' .. flag, change)
  count(own('sensor', sensor), 'alarms_' .. flag, change)
  local now = redis.call('HMGET', key, 'member', 'active', 'unacknowledged')
  if now[2] == '1' or now[3] == '1' then
    redis.call('ZADD', shared('open-alarms'), 0, now[1])
  else
    redis.call('ZREM', shared('open-alarms'), now[1])
  end
end

-- Add a line to the audit trail, and an event to the log that SSE and the outbox read.
local function announce(sensor, id, entry, events_kept)
  local audit = own('audit', id)
  local lines = redis.call('RPUSH', audit, entry)
  if is_archived(sensor) then
    add_unarchived(sensor, AT_ONCE)
  elseif lines > AUDIT_KEPT then
    -- The first line says that the alarm was raised, so the second one goes.
    local first = redis.call('LPOP', audit)
    redis.call('LSET', audit, 0, first)
  end
  local alarm = redis.call('HMGET', own('alarm', id), 'alarm', 'handling')
  local number = redis.call('HINCRBY', totals, 'events', 1)
  redis.call('XADD', shared('events'), 'MAXLEN', events_kept, number .. '-0',
    'alarm', alarm[1], 'handling', alarm[2], 'entry', entry,
    'about', redis.call('HGET', own('sensor', sensor), 'about'),
    'recorded_at', redis.call('TIME')[1])
end

local function drop_alarm_windows(sensor, id)
  redis.call('LREM', own('documented', sensor), 0, id)
  redis.call('UNLINK', own('alarm-windows', id))
end

local function forget_alarm(sensor, id)
  local member = redis.call('HGET', own('alarm', id), 'member')
  if not member then return end
  set_flag(sensor, id, 'active', 0)
  set_flag(sensor, id, 'unacknowledged', 0)
  redis.call('ZREM', shared('all-alarms'), member)
  redis.call('ZREM', own('alarms', sensor), member)
  drop_alarm_windows(sensor, id)
  redis.call('UNLINK', own('alarm', id), own('audit', id))
end
