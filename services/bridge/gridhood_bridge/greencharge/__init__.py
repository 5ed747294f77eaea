"""The controller protocol of the GreenCharge simulator, over REST and XMPP."""
