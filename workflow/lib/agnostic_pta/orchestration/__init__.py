"""What the Snakefile needs beside the science: rerun triggers, plugins, and care of the working directory."""
