// Package recording is --trace and --pcap: it draws and captures what passes a card, HTTP or Diameter.
package recording
