#!lua flags=allow-oom
-- Make all routine telemetry so far, or up to `until_ms`, due at once. Returns that time.
local mark = args.until_ms or now
if mark > flush_mark() then
  call('HSET', meta, 'flush', whole(mark))
end
return mark
