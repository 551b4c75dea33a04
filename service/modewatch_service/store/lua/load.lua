#!lua flags=no-writes
-- Read what a turn needs. ARGV: a budget in bytes, the size of the largest window to read, then for
-- each sensor its id, the most items to take and the name of the reference that the caller holds.
-- Returns for each: version, state, reference name, reference or false, what cut the items short
-- (1: the budget, 2: a larger window), and the items as pairs of a name and a payload. Then the
-- monitor, if there are items.
--#include prelude
local budget, largest = tonumber(ARGV[1]), tonumber(ARGV[2])
local turns = {}
for at = 3, #ARGV, 3 do
  local sensor, most, held = ARGV[at], tonumber(ARGV[at + 1]), ARGV[at + 2]
  local known = redis.call('HMGET', own('sensor', sensor), 'version', 'state', 'reference')
  local reference, items, cut = false, {}, budget <= 0 and 1
  if known[3] and known[3] ~= '' and known[3] ~= held and not cut then
    reference = redis.call('HGET', own('references', sensor), string.match(known[3], '^%d+'))
    budget = budget - #(reference or '')
  end
  if known[2] and most > 0 and not cut then
    for _, item in ipairs(redis.call('LRANGE', own('waiting', sensor), 0, most - 1)) do
      if budget <= 0 and #items > 0 then cut = 1 break end
      local sequence, size = string.match(item, '^w(%d+):(%d+)')
      if size and tonumber(size) > largest then cut = 2 break end
      local payload = sequence and redis.call('HGET', own('windows', sensor), sequence) or ''
      items[#items + 1] = item
      items[#items + 1] = payload
      budget = budget - #payload
    end
  end
  local monitor = #items > 0 and redis.call('HGET', own('sensor', sensor), 'monitor') or ''
  budget = budget - #monitor
  turns[#turns + 1] = {known[1], known[2], known[3], reference, cut or 0, items, monitor}
end
return turns
