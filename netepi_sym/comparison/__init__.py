"""Closed equations measured against simulation or the master equation."""
