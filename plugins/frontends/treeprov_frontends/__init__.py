"""The bundled query languages."""
