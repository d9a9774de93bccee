#!lua flags=allow-oom
-- Decide whether a worker may hold one of an endpoint's connections, which only one may hold at a time.
-- The endpoint's connections are shared out evenly among the workers that ask. Returns 1 if it may.
local turns = key('turns')
local asking = key('asking:' .. args.endpoint)

local function field_of(session)
  return args.endpoint .. ' ' .. session
end

-- Return the worker that holds a connection, or nil.
local function holder_of(session)
  local expiry, worker = string.match(call('HGET', turns, field_of(session)) or '', '(%d+) (.+)')
  if expiry and tonumber(expiry) >= now then return worker end
  return nil
end

-- Return whether the worker holds its share already, without this connection.
local function has_its_share()
  local held = 0
  for session = 0, args.sessions - 1 do
    if session ~= args.session and holder_of(session) == args.worker then
      held = held + 1
    end
  end
  return held >= math.ceil(args.sessions / call('ZCARD', asking))
end

-- A worker that gives up is dated so far back that it is dropped at once.
local asked_at = args.keep and whole(now) or 0
call('ZADD', asking, asked_at, args.worker)
call('ZREMRANGEBYSCORE', asking, '-inf', whole(now - args.lasts_ms))

local holder = holder_of(args.session)
if holder and holder ~= args.worker then return 0 end

if not args.keep or has_its_share() then
  call('HDEL', turns, field_of(args.session))
  return 0
end
call('HSET', turns, field_of(args.session), whole(now + args.lasts_ms) .. ' ' .. args.worker)
return 1
