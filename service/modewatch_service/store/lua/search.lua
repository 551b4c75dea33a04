#!lua flags=no-writes
-- At most ARGV[3] members of the ranking, from ARGV[1] to ARGV[2], whose id, name or labels hold
-- the text ARGV[4] and whose state is ARGV[5]. Either may be empty.
--#include prelude
local start, most, text, state = ARGV[1], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local found = {}
repeat
  local members = redis.call('ZRANGEBYLEX', shared('ranking'), start, ARGV[2], 'LIMIT', 0, 200)
  for _, member in ipairs(members) do
    local sensor = string.sub(member, 2)
    if (text == '' or string.find(redis.call('HGET', shared('search'), sensor), text, 1, true))
      and (state == '' or redis.call('HGET', shared('status'), sensor) == state)
    then
      found[#found + 1] = member
      if #found == most then return found end
    end
    start = '(' .. member
  end
until #members < 200
return found
