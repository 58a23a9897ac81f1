"""Runs a plain function once on stand-ins, and knows for how long that trace stays true."""
