"""What releases cost together: a running budget, and measurements for OpenDP to compose."""
