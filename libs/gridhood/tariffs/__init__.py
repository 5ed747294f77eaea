"""Electricity tariffs. Each is a list of charges, and each charge both bills a meter and adds its cost to a plan.

The equations in this package use these symbols:

    t            a step, of dt hours
    I[t], X[t]   a meter's import and export in kW, both at least 0
    s[t]         the day-ahead price per kWh
    (z)+         max(z, 0)

They leave out VAT, which multiplies every charge but export pay by 1 + vat_percent / 100. A name in brackets, such as
[meter.peak], is that of the block of constraints in the linear program.
"""
