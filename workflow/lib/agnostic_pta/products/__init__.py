"""What is derived from a finished search: reconstruction, sky map, waveform, S/N and limits."""
