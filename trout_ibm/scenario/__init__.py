"""TOML to a validated, frozen scenario, for any model's schema."""
