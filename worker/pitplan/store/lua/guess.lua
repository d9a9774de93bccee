#!lua flags=allow-oom
-- Count one guess at a password against each of `limits`, unless one of them is used up. Returns 1 if it counted.
-- A guess is stored as its guesser, its time and a nonce, so one guesser's guesses sort together, by time.
local MOST_FORGOTTEN = 1000
local by_guesser = key('guesses')
local by_time = key('guesses-by-time')
local window_start = whole(now - args.window_ms)

for _, guess in ipairs(call('ZRANGE', by_time, '-inf', window_start, 'BYSCORE', 'LIMIT', 0, MOST_FORGOTTEN)) do
  call('ZREM', by_guesser, guess)
  call('ZREM', by_time, guess)
end

for guesser, limit in pairs(args.limits) do
  -- "~" sorts after every digit.
  local recent = call('ZLEXCOUNT', by_guesser, '[' .. guesser .. window_start, '(' .. guesser .. '~')
  if recent >= limit then return 0 end
end

for guesser in pairs(args.limits) do
  local guess = guesser .. whole(now) .. args.nonce
  call('ZADD', by_guesser, 0, guess)
  call('ZADD', by_time, whole(now), guess)
end
return 1
