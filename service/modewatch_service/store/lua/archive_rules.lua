-- What the scripts that feed the archive have in common.
--
-- A sensor's field `unarchived` is about how many kilobytes wait. The index `unarchived` says by
-- when. The hash `kept-windows` has a mark for each window whose samples are wanted:
--   candidate         routine, unless a better reason is found while a check still holds it
--   REASON            waits for the archive, and a check still holds it
--   REASON dropped    waits for the archive, and is then deleted
--   archived          a check still holds it
local AT_ONCE, LONGEST_WAIT_S = 500, 3600

local function schedule(sensor, amount)
  local wait = amount >= AT_ONCE and 0 or LONGEST_WAIT_S
  redis.call('ZADD', shared('unarchived'), 'LT', redis.call('TIME')[1] + wait, sensor)
end

-- The token in its folder's name dates from its registration. One made now could be lost in a
-- failover after the archive has used it, which would leave its records in two folders.
local function name_folder(sensor)
  local key = own('sensor', sensor)
  local token = redis.call('HGET', key, 'created') or string.sub(redis.sha1hex(sensor), 1, 13)
  redis.call('HSETNX', key, 'archive', token)
end

local function add_unarchived(sensor, amount)
  if amount == 0 then return end
  local total = redis.call('HINCRBY', own('sensor', sensor), 'unarchived', amount)
  local before = total - amount
  if before == 0 or (before < AT_ONCE and total >= AT_ONCE) then schedule(sensor, total) end
end

local function is_archived(sensor)
  return redis.call('HEXISTS', own('sensor', sensor), 'archive') == 1
end
