"""From a file's bytes to a grid of text cells."""

__all__ = ["charsets", "detection", "grid", "tidy", "xml_documents"]
