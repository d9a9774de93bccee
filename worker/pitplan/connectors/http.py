"""HTTP as a transport: a source is polled, and a sink is a webhook."""

from pitplan.connectors.polling import Poller
from pitplan.connectors.webhooks import Webhook

BROKER_SHARES_SOURCES = False
source_connection = Poller
sink_connection = Webhook
