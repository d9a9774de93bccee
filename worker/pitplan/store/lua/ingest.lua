#!lua flags=allow-oom
-- Store a batch from one input stream, and only then acknowledge it.
-- It may run when Redis is out of memory: facts are smaller than entries, so a backlog can make room for itself.
-- Returns the counts of entries accepted and forwarded, a 1 for each new dead letter, and the count of plans spared.
local stream = key(args.topic)
local queue = kind_key(args.urgent and 'urgent' or 'routine')
local stamp = whole(now)

-- Return whether any entry between two ids has been read and not yet acknowledged.
local function is_pending(first_id, last_id)
  return #call('XPENDING', stream, args.group, first_id, last_id, 1) > 0
end

-- A reading inside its vehicle's corridor waits in the inbox for the next plan, if the corridor is still that one.
-- Return for how long at most, or nil if it cannot wait.
local function longest_wait(id, inbox_length)
  local waiting = args.waiting[id]
  if not waiting or inbox_length > args.most_spared then return nil end
  local corridor, wait_ms = unpack(waiting)
  if call('HGET', key('corridors'), id) == corridor then return wait_ms end
end

-- Add a chunk to an inbox, and queue its owner unless it can wait. Return whether a plan was spared.
local function store_chunk(id, chunk)
  local inbox_length = call('RPUSH', kind_key('inbox:') .. id, chunk)
  local was_empty = inbox_length == 1
  local wait_ms = longest_wait(id, inbox_length)
  if wait_ms then -- No more readings may ever come, and this one must not wait for ever.
    call('ZADD', kind_key('timers'), 'LT', whole(now + wait_ms), id)
  else
    call('ZADD', queue, 'NX', stamp, id)
  end

  local is_first_reading = false
  if was_empty then
    local is_new = call('ZADD', kind_key('roster'), 'NX', 0, id) == 1
    is_first_reading = not args.urgent and (is_new or call('SISMEMBER', key('unmetered'), id) == 1)
  end
  local has_new_fault = string.sub(chunk, 1, 1) == PROMPT_MARK
  if is_first_reading or has_new_fault or inbox_length == args.full_inbox then
    call('ZADD', kind_key('prompt'), 'NX', stamp, id)
  end
  return wait_ms ~= nil
end

-- Write an entry's dead letter, and acknowledge the entry. Return whether the letter is new.
-- Writing is not idempotent. The acknowledgement guards it against a second worker, and `refused` against a
-- group that was deleted and reads the stream again.
local function store_dead_letter(id, letter)
  if not is_pending(id, id) then return false end
  local member = args.topic .. ' ' .. id
  local is_new = not call('ZSCORE', key('refused'), member)
  if is_new then
    local sent_ms = id_parts(id)
    append('dead-letter', letter)
    call('ZADD', key('refused'), whole(sent_ms), member)
  end
  call('XACK', stream, args.group, id)
  return is_new
end

local function acknowledge(ids)
  if #ids == 0 then return 0 end
  return call('XACK', stream, args.group, unpack(ids))
end

-- A batch that has been stored already is skipped. One that is stored in part repeats facts, which folding ignores.
local accepted = args.accepted
local spared = 0
if #accepted > 0 and is_pending(accepted[1], accepted[#accepted]) then
  for id, chunk in pairs(args.chunks) do
    if store_chunk(id, chunk) then spared = spared + 1 end
  end
end

local written = {}
for n, refusal in ipairs(args.dead_letters) do
  local id, letter = unpack(refusal)
  written[n] = store_dead_letter(id, letter) and 1 or 0
end

return { acknowledge(accepted), acknowledge(args.forwarded), written, spared }
