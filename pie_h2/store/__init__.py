"""The result file: its layout, seals, verification and safe writing."""
