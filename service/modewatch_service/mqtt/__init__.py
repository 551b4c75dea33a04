"""The bridge from an MQTT broker's topics to the ingest routes. Private."""
