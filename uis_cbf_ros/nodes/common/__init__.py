"""What every node needs: its lifetime, parameters, clock and topics."""
