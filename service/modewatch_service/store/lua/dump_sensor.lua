#!lua flags=no-writes
-- All that is a sensor's own at one instant: its entry in each index, and its keys.
--#include prelude
--#include inventory
--#include dump
if redis.call('EXISTS', own('sensor', sensor)) == 0 then return false end
local entries = {}
for at, index in ipairs(listed.indexes) do
  entries[at] = redis.call(index[2] == 'zset' and 'ZSCORE' or 'HGET', index[1], sensor) or ''
end
return {entries, dump(listed.own)}
