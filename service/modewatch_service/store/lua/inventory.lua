-- The sensor ARGV[1], and its keys as inventory.py listed them. Ends with -1 if that is out of date.
local sensor, listed = ARGV[1], cjson.decode(ARGV[2])
local members = redis.call('ZRANGE', own('alarms', sensor), 0, -1)
if #members ~= #listed.alarms then return -1 end
for at, member in ipairs(members) do
  if alarm_id_of(member) ~= listed.alarms[at] then return -1 end
end
