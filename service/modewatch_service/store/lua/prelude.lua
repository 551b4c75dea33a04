-- KEYS[1] is the partition's totals. Its other keys share that hash tag: see keys.py.
-- Give `shared` and `own` their kind as a literal, which scripts.py finds and declares.
local totals = KEYS[1]
local base = string.sub(totals, 1, -#'totals' - 1)
local declared = {}
for _, key in ipairs(KEYS) do declared[key] = key end

local function shared(kind)
  return declared[base .. kind] or error('undeclared key ' .. kind)
end
local function own(kind, id) return shared(kind .. ':' .. id) end
local function count(key, field, by)
  if by ~= 0 then redis.call('HINCRBY', key, field, by) end
end
local function alarm_id_of(member) return string.match(member, '^%d+:(.*)$') end
