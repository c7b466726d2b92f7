"""What every part uses: errors, files, provenance and compilation. It knows nothing of pulsars."""
