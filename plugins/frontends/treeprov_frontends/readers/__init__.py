"""The bundled data formats."""
