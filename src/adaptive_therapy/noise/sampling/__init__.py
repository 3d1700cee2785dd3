"""Monte Carlo simulation of tumours that grow at random, under any rule for the dose."""
