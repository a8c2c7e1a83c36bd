"""From files to lines, from lines to tokens, and back."""
