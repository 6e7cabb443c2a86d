"""The bundled semirings."""
