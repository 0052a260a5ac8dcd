"""From dates and Nevada charts to ages."""
