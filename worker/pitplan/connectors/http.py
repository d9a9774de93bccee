"""HTTP as a transport: a source is polled, and a sink is a webhook."""

from pitplan.connectors.polling import Poller
from pitplan.connectors.webhooks import Webhook

SHARES_ITSELF = False
reading, writing = Poller, Webhook
