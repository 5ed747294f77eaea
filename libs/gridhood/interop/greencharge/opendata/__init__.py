"""GreenCharge open research data: model, individual and log files."""
