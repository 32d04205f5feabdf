// Package service runs a server command: its ports, logs, metrics, health check, reloading and orderly end.
package service
