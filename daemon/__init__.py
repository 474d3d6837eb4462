"""The running station: sequencer, supervision, archive, MQTT and web page."""
