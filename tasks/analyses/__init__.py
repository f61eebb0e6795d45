"""Commands that analyse a plant on demand: files in, files out."""
