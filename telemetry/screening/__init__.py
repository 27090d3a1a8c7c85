"""Data validation: single readings are screened, and averaged into steps."""
