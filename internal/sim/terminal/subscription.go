package terminal

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/gbau/internal/sim/uicc"
)

// Subscription is what a USIM's further files say. What the card lacks or withholds is empty.
type Subscription struct {
	SPN               string      `json:"spn,omitempty"`
	MSISDNs           []string    `json:"msisdns,omitempty"`
	SMSCentre         string      `json:"sms_centre,omitempty"`
	HomeNetworks      []string    `json:"home_networks,omitempty"`
	ForbiddenNetworks []string    `json:"forbidden_networks,omitempty"`
	SUCI              *SUCIReport `json:"suci,omitempty"`
}

// SUCIReport says how the IMSI is concealed in 5G.
type SUCIReport struct {
	CalculatedBy     string   `json:"calculated_by"`     // "phone" or "card"
	Schemes          []string `json:"schemes,omitempty"` // a card that calculates does not show them
	RoutingIndicator string   `json:"routing_indicator,omitempty"`
}

// optionalFiles reads files that a card need not have. It keeps the first error that is no refusal, and then sends nothing.
type optionalFiles struct {
	*Terminal
	err error
}

func (o *optionalFiles) note(err error) {
	if broken(err) {
		o.err = cmp.Or(o.err, err)
	}
}

func (o *optionalFiles) read(f *uicc.File) []byte {
	if o.err != nil {
		return nil
	}
	content, err := o.Read(f)
	o.note(err)
	return content
}

func (o *optionalFiles) records(f *uicc.File) [][]byte {
	if o.err != nil {
		return nil
	}
	var records [][]byte
	for record, err := range o.Records(f) {
		o.note(err)
		records = append(records, record)
	}
	return records
}

// inspectSubscription comes last, since it leaves the application's own directory.
func (t *Terminal) inspectSubscription(r *AppReport) error {
	if t.App() != uicc.AppUSIM {
		return nil
	}
	files := &optionalFiles{Terminal: t}
	r.SPN = uicc.ParseSPN(files.read(uicc.USIMSPN))
	for _, record := range files.records(uicc.USIMMSISDN) {
		if _, number := uicc.ParseDiallingNumber(record); number != "" {
			r.MSISDNs = append(r.MSISDNs, number)
		}
	}
	for _, record := range files.records(uicc.USIMSMSP) {
		r.SMSCentre = cmp.Or(r.SMSCentre, uicc.ParseServiceCentre(record))
	}
	r.HomeNetworks = uicc.ParseNetworks(files.read(uicc.USIMEHPLMN), uicc.PLMNEntry)
	r.ForbiddenNetworks = uicc.ParseNetworks(files.read(uicc.USIMFPLMN), uicc.PLMNEntry)
	if files.err != nil || !slices.Contains(r.Services, uicc.USTSUCI) {
		return files.err
	}
	return files.inspectSUCI(r)
}

func (o *optionalFiles) inspectSUCI(r *AppReport) error {
	onCard := slices.Contains(r.Services, uicc.USTSUCIOnCard)
	r.SUCI = &SUCIReport{CalculatedBy: "phone"}
	if onCard {
		r.SUCI.CalculatedBy = "card"
	}
	if _, err := o.selectInApplication(uicc.DF5GS.FID, o.selectNoData); err != nil {
		return fmt.Errorf("service %d is on, but selecting %s gives %w", uicc.USTSUCI, uicc.DF5GS.Name, err)
	}
	defer func() { o.inside = false }()
	routing, routingErr := uicc.ParseRoutingIndicator(o.read(uicc.RoutingIndicator))
	r.SUCI.RoutingIndicator = routing
	if onCard {
		return cmp.Or(o.err, routingErr)
	}
	info, infoErr := uicc.ParseCalcInfo(o.read(uicc.SUCICalcInfo))
	r.SUCI.Schemes = info.Offers()
	return cmp.Or(o.err, routingErr, infoErr)
}
