"""Inject each fault in turn: how soon is it known, and does a train go unwarned meanwhile?"""
