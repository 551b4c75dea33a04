#!lua flags=allow-oom
-- List those of the sensors in ARGV that have processed windows and were never archived.
--#include prelude
--#include archive_rules
for _, sensor in ipairs(ARGV) do
  local known = redis.call('HMGET', own('sensor', sensor), 'archive', 'accepted', 'reference')
  if not known[1] and (known[2] or (known[3] or '') ~= '') then add_unarchived(sensor, AT_ONCE) end
end
return 1
