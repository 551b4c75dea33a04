#!lua flags=allow-oom
-- List those of the sensors in ARGV that are from before there was an archive.
--#include prelude
--#include archive_rules
for _, sensor in ipairs(ARGV) do
  if redis.call('EXISTS', own('sensor', sensor)) == 1 and not is_archived(sensor) then
    name_folder(sensor)
    add_unarchived(sensor, AT_ONCE)
  end
end
return 1
