#!lua flags=no-writes
-- The next vehicles in order of urgency whose id holds `text`. Looks at only so many, so as not to hold up Redis.
local ranks = call('ZRANGE', key('index'), args.after, '+', 'BYLEX', 'LIMIT', 0, args.text == '' and args.limit or 2000)
local found, text = {}, string.lower(args.text)
for _, rank in ipairs(ranks) do
  local id = string.sub(rank, args.id_from)
  if string.find(string.lower(id), text, 1, true) then
    found[#found + 1] = { rank, call('HGET', key('summaries'), id) }
    if #found == args.limit then break end
  end
end
return { found, ranks[#ranks] or false }
