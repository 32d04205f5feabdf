// Package service runs a server command: its ports, logs, metrics, health check and orderly end.
package service
