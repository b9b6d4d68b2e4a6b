"""WIS2 notifications, published to an MQTT broker."""
