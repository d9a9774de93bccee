"""A vehicle that has a workshop. It says what it needs, and plans the rest around what it is granted.

turn        one turn of the vehicle: start here
needs       its needs, from its own history (`costs` prices their days, `records` lists its recent work)
link        what it has sent and been granted, as that is stored
around      its whole plan, around the granted visits
places      where each of its tasks can be done
itinerary   fitting visits to opening hours and service rules
warnings    what its plan says about its slots
"""
