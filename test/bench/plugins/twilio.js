import twilio from 'twilio';

export const main = () => String(new twilio.twiml.MessagingResponse().message('hi'));
