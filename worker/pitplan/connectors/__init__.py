"""Sources and sinks on Kafka, MQTT and HTTP.

A source brings events into Redis, and a sink takes updates out of it. Read the modules in this order:

- `transport`: what every kind of connection must do. `kafka`, `mqtt` and `http` each do it.
- `supervisor`: keeps one connection open, and reports how it is.
- `flows`: makes a supervisor for each source and sink in the brokers file.
- `storing`: the way from a source into Redis.
- `forwarding` and `lanes`: the ways from Redis out to a broker, and to a webhook.
- `polling` and `vendors`: sources over HTTP. `webhooks`: sinks over HTTP. Both use `http_client`.
- `redaction`: keeps secrets out of logs, status and dead letters.
- `trial`: tries one source or sink, for `pitplan try`.
"""
