"""The bundled detectors of events."""
