"""Sources and sinks on Kafka and MQTT. `transport` says what each kind of broker must do."""
