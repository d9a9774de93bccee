"""HTTP as a transport: a source is polled, and a sink is a webhook."""

from pitplan.service.brokers.polling import Poller
from pitplan.service.brokers.webhooks import Webhook

SHARES_ITSELF = False
reading, writing = Poller, Webhook
