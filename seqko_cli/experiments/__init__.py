"""What tries the method: checks, planted outcomes, competing methods and simulations."""
