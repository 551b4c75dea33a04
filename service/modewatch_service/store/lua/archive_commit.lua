-- The archive's part of a commit: mark the windows that sampling.py names, and delete only the
-- dropped ones that are not wanted.
local function commit_for_archive(sensor, change)
  local key, windows = own('sensor', sensor), own('windows', sensor)
  local marks = own('kept-windows', sensor)
  local amount = #change.results + #change.buckets + #change.events + #change.actions
    + #change.references * AT_ONCE
  local function wanted(sequence, mark)
    local size = redis.call('HSTRLEN', windows, sequence)
    if size == 0 then return redis.call('HDEL', marks, sequence) end
    redis.call('HSET', marks, sequence, mark)
    amount = amount + math.ceil(size / 1000)
  end
  local function keep(sequence, reason)
    local mark = redis.call('HGET', marks, sequence)
    if not mark or mark == 'candidate' then wanted(sequence, reason) end
  end

  local stored = redis.call('HGET', key, 'sampling')
  if not stored then
    name_folder(sensor)
    if change.expected ~= '' then amount = AT_ONCE end
  end
  -- The latest window's hour, the windows since learning began, and what follows an alarm.
  local hour, learnt, follow_to, follow_as = unpack(cjson.decode(stored or '[-1,0,0,""]'))
  for _, order in ipairs(change.sampling) do
    if order[1] == 'keep' then
      for _, sequence in ipairs(order[3]) do keep(sequence, order[2]) end
    elseif order[1] == 'follow' then
      if follow_as ~= 'alarm' then follow_as = order[2] end
      follow_to = order[3]
    else
      local _, sequence, its_hour, is_due, most_learnt = unpack(order)
      learnt = most_learnt and learnt + 1 or 0
      if sequence > follow_to then follow_as = '' end
      if most_learnt and learnt <= most_learnt then
        keep(sequence, 'baseline')
      elseif follow_as ~= '' then
        keep(sequence, follow_as)
      elseif change.all_samples then
        keep(sequence, 'routine')
      elseif is_due or its_hour ~= hour then
        redis.call('HSETNX', marks, sequence, 'candidate')
      end
      hour = its_hour
    end
  end
  local sampling = cjson.encode({hour, learnt, follow_to, follow_as})
  if sampling ~= stored then redis.call('HSET', key, 'sampling', sampling) end

  local unwanted = {}
  for _, sequence in ipairs(change.dropped) do
    local mark = redis.call('HGET', marks, sequence)
    if mark == 'candidate' then
      wanted(sequence, 'routine dropped')
    elseif mark and mark ~= 'archived' then
      redis.call('HSET', marks, sequence, mark .. ' dropped')
    else
      if mark then redis.call('HDEL', marks, sequence) end
      unwanted[#unwanted + 1] = sequence
    end
  end
  change.dropped = unwanted
  add_unarchived(sensor, amount)
end
