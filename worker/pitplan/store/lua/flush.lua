#!lua flags=allow-oom
-- Make all routine telemetry so far due at once. Returns the mark.
call('HSET', meta, 'flush', whole(now))
return now
