from recon_app.reconstruction.steering.pilot import Pilot


def suits_learned(pilot: Pilot) -> bool:
    return False
