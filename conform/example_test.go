package conform_test

import (
	"context"
	"fmt"
	"log"

	"example.com/gbau/aka"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/hss"
	"example.com/gbau/lab"
	"example.com/gbau/ue"
)

// A card in a reader or a modem can take the software card's place.
func ExampleCheck() {
	keys, _ := aka.NewKeys(aka.Params{K: []byte("a 16-byte secret"), OPc: []byte("and an OPc value")})
	sim, _ := card.New(card.Config{IMSI: "001010000000001", Keys: keys, NoISIM: true, Fault: "res-unflipped"})

	report, err := conform.Check(context.Background(), sim, conform.CheckConfig{Keys: keys})
	if err != nil {
		log.Panic(err)
	}
	for _, finding := range report.Checks {
		if finding.Verdict == conform.Fail {
			fmt.Println(report.Outcome, finding.ID, "-", finding.Detail)
		}
	}
	// Output: faulty card-flips-res - RES is not flipped
}

// The terminal under test gets the card and the two URLs. Here it is package ue.
func ExampleCheckTerminal() {
	keys, _ := aka.NewKeys(aka.Params{K: []byte("a 16-byte secret"), OPc: []byte("and an OPc value")})
	sim, _ := card.New(card.Config{IMSI: "001010000000001", Keys: keys})
	check, err := conform.CheckTerminal(sim, "", conform.TraceConfig{Keys: keys})
	if err != nil {
		log.Panic(err)
	}
	network, err := lab.Start(lab.Config{
		Subscribers: []hss.Subscriber{hss.NewSubscriber("001010000000001", keys)},
		Intercept:   check.Intercept,
	})
	if err != nil {
		log.Panic(err)
	}
	defer network.Close()

	terminal, _ := ue.New(check.Card(), ue.Config{BSF: network.UbURL})
	if _, err := terminal.Bootstrap(context.Background()); err != nil {
		log.Panic(err)
	}
	for _, finding := range check.Report().Findings {
		if finding.ID == "me-ub-response" {
			fmt.Println(finding.Verdict, finding.ID)
		}
	}
	// Output: pass me-ub-response
}
