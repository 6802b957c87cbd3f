"""Meter files, tariffs, sites and suites. All of them end in `BillingCycle`."""
