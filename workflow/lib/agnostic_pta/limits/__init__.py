"""The posterior of a sinusoid's amplitude, with its angles and the noise marginalised."""
