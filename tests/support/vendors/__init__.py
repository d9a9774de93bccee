"""Stand-ins for the vendors that pitplan polls. Each is as strict as its vendor's documents.

Each counts in `too_soon` the requests that do not keep its pace.
"""

from tests.support.vendors.geotab import Geotab
from tests.support.vendors.rfms import Rfms
from tests.support.vendors.samsara import Samsara
from tests.support.vendors.traccar import Traccar

VENDORS = {"samsara": Samsara, "geotab": Geotab, "rfms": Rfms, "traccar": Traccar}
