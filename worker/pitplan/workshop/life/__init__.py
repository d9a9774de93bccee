"""What happens to a visit, apart from being placed.

matching     a vehicle's news, matched to its visits: reports, bookings and breakdowns
endings      records, no-shows and days that end
undo         putting the calendar back when something is taken back
explaining   the reasons that a visit is given
announcing   its statuses, and the updates that tell of them
"""
