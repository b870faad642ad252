"""The theorems and what each result claims. Uses no spectral model and makes no choice."""
